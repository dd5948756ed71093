"""The shipped models: a folder a paper, a file a model. Get one with `ruinspec.load(name)`."""
