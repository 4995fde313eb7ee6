"""Deciding who goes where. `dispatcher.py` applies the rules in order, and is the place to start reading.

| The rules     |                                                                        |
| ------------- | ---------------------------------------------------------------------- |
| `posts`       | watching a post, losing its UAV, and holding it for the operator       |
| `relief`      | replacing a UAV before it is lost                                      |
| `reserves`    | who is fit to launch, and which one goes                               |
| `launches`    | a reserve's way to its post                                            |
| `apart`       | keeping UAVs apart, and recalling the surplus                          |
| `sorties`     | launches that this station's ledger missed                             |
| `lending`     | pool UAVs for a fleet that another station commands                    |
| `authority`   | which station commands a scope                                         |
| `manual`      | the operator's actions                                                 |

The other modules hold what the rules know (`ledger`, `scopes`, `desk`, `sight`, `depots`, `peers`,
`settings`) and what they say (`orders`, `mail`, `status`, `tally`, `views`).
"""

from sparewing.dispatch.dispatcher import Dispatcher

__all__ = ["Dispatcher"]
