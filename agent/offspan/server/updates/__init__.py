"""Getting signed models to gateways."""
