"""Priority classes at one server."""
