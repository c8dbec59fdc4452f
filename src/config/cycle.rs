//! Finds a cycle among tasks, or among a workspace's members.

/// How far the search has come with one node.
#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    OnPath,
    Done,
}

/// A path that ends where it began, among `count` nodes, reached from one of `starts`.
/// Iterative, because a chain may be thousands of nodes long.
pub fn find<E: Iterator<Item = usize>>(
    count: usize,
    starts: impl Iterator<Item = usize>,
    edges_of: impl Fn(usize) -> E,
) -> Option<Vec<usize>> {
    let mut visits = vec![Visit::New; count];
    for start in starts {
        if visits[start] != Visit::New {
            continue;
        }
        visits[start] = Visit::OnPath;
        let mut path = vec![(start, edges_of(start))];
        while let Some((node, edges)) = path.last_mut() {
            match edges.next().map(|next| (next, visits[next])) {
                None => {
                    visits[*node] = Visit::Done;
                    path.pop();
                }
                Some((next, Visit::New)) => {
                    visits[next] = Visit::OnPath;
                    path.push((next, edges_of(next)));
                }
                Some((next, Visit::OnPath)) => {
                    let around =
                        path.iter().map(|(node, _)| *node).skip_while(|&node| node != next);
                    return Some(around.chain([next]).collect());
                }
                Some((_, Visit::Done)) => {}
            }
        }
    }
    None
}
