"""Programs with a large or a Hermitian matrix variable."""
