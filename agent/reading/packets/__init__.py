"""CCSDS space packets.

`framing` cuts bytes into packets, `xtce` loads their definitions, `reader` turns packets into
records of values, and `files` makes a table of a recording.
"""
