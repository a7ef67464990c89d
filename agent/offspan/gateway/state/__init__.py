"""The state folder, and saving what has been learned."""
