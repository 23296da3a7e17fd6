"""Methods that model shots: the default, Romahn and Innanen's, and FWI."""
