"""The results of the calls that fit models, each made of `lines`, with its `checks`."""
