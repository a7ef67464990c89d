"""Training each site's next model as its history grows."""
