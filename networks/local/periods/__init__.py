"""The local problem of a plant with periods: that of each period side by side, and what joins them.

    minimise    the objectives of the year
    over        each period's flows, concentrations and settings, each tank's levels, and each item's size
    subject to  each period's blocks, no demand beyond its item's size, and the tanks' balances

A `Network` then holds the periods one after another. Its flows end with the tanks' levels, which are the
water that passes from each period to the next. Its qualities end, in each period, with what each tank gives
and what it then holds.
"""
