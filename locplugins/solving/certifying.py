certified = None
