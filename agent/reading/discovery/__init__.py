"""From overheard messages to a first configuration: `grouping`, then `survey`, then `proposal`."""
