"""What the node receives: clouds and TF."""
