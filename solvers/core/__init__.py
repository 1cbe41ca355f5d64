"""What every part shares: the checks of arguments, the interface of a law, and what a method is and returns."""
