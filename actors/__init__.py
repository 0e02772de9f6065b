"""Thin Ray shells round the classes of `agent`, the MQTT link, and the cluster they run on."""
