"""From messages and files to ticks: `payloads` and `tables` read, `ticks` puts samples in step."""
