"""OpenDSS models, in and out. Reading one runs its script, so only the command line may do that."""
