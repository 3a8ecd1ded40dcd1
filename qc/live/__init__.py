"""A survey as its shots arrive: picked and inverted on threads, with no screen."""
