"""`fit`: the parameters of attraction, estimated from trips or from sales."""
