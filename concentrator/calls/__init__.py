"""Callers: signing on, privileges, the connect-time clock and the outgoing queue.

A *channel* carries messages over a line. It serves an *arrival* until the caller has signed
on, and a *call* from then on. The *switchboard* holds what they all share.
"""
