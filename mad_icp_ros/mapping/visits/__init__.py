"""How a visit joins a map and updates it, and how a user overrules that."""
