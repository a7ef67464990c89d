"""`offspan demo`: Auckland's 2021 lockdown, through a real broker and the real daemon."""
