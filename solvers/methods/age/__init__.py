"""Matrix-exponential service at one server, through the age of the customer in service."""
