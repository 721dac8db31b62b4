"""The BS without a socket or a clock: slots, the MSs that it serves, and what each slot costs."""
