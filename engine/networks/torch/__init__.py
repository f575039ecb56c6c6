"""The PyTorch back end. Only `devices` may be imported before it is chosen."""
