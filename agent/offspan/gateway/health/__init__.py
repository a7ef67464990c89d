"""How the daemon is doing: status, metrics, logs and systemd."""
