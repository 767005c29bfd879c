"""Whether `explain` is right when it speaks, beside Optuna."""
