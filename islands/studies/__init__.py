"""Many runs that differ in chosen keys, and the statistics that compare them."""
