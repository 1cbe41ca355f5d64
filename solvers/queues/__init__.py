"""The models: what a user states, validated once, and the forms that each offers."""
