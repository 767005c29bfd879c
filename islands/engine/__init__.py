"""The search itself: islands, their hosts and the driver's bookkeeping. No Ray, and no files."""
