"""From YAML files and overrides to one resolved config."""
