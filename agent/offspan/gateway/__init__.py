"""The daemon: MQTT link, outbox, saved state, updates and health."""
