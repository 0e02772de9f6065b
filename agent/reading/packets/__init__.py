"""CCSDS space packets.

`messages` finds their bytes, `framing` cuts those into packets, `xtce` loads their definitions,
`reader` turns packets into records of values, and `files` makes a table of a recording.
"""
