"""Many callers' requests onto few links.

A caller's request is a *ticket*. Tickets for the same thing share a *job*. A job that is
sent takes a *slot*, one of our sequence numbers, on a *lane*, which is one connection to
the RPG. When the lane ends, its jobs wait their turn again.
"""
