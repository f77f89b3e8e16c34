"""The estimators: check the input once, then call the layers below."""
