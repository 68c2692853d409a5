"""Write out the grounds of a bound, as a certificate that `corridors.certificate` can check."""
