"""Looking on from the side: metrics, the status page, the call log and the control socket."""
