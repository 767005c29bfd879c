"""Opening, driving and finishing a run: the only place that joins the other packages."""
