"""What steers: the sampling rules, which choose the next arms. They set only the cost."""
