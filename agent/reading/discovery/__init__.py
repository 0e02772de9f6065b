"""From overheard messages to a first configuration: `survey` finds what `proposal` writes."""
