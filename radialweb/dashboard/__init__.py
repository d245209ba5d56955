"""The pages. They read stored results, and never solve."""
