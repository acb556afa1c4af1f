"""Many bursts, on processes of this machine or on a cluster."""
