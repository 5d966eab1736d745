"""What the service costs, beside HAProxy and ser2net."""
