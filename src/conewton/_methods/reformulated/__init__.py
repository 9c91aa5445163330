"""Problems whose functions are known to be linear or quadratic, sent down the route of such data."""
