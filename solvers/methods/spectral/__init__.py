"""On-off sources and Poisson streams at one server, through eigenvalues that are known in closed form."""
