"""`offspan check`: what a config would make of a broker."""
