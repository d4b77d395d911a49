"""Certify the best of an Optuna study's trials. See docs/reference/optuna.md."""

from relpac._support.extras import needing

with needing("optuna", "Optuna", requirement="optuna>=4"):
    from relpac.optuna._certify import certify

__all__ = ["certify"]
