"""subject.toml, the steps and their cache, the demo and the command line."""
