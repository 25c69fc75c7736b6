"""Corporate actions: splits, distributions, changes of ticker and breaks.

See docs/concepts/corporate-actions.md.

They are laid over the stored prices by every run, and never written into them. So a line that is edited or
removed takes effect whether or not the prices can be read again.

action    what an `Action` is, and its line in the file
file      reads the stated ones
inferred  finds breaks and changes of ticker in the prices; `spin_offs` finds those in the holdings
applied   gives the market's listings with the actions in them
rolls     lets a future's earlier contracts lend it their history
"""
