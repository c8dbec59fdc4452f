//! Finds a cycle among tasks, or among a workspace's members.

/// How far the search has come with one node.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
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
    let mut visits = vec![Progress::New; count];
    for start in starts {
        if visits[start] != Progress::New {
            continue;
        }
        visits[start] = Progress::OnPath;
        let mut path = vec![(start, edges_of(start))];
        while let Some((node, edges)) = path.last_mut() {
            match edges.next().map(|next| (next, visits[next])) {
                None => {
                    visits[*node] = Progress::Done;
                    path.pop();
                }
                Some((next, Progress::New)) => {
                    visits[next] = Progress::OnPath;
                    path.push((next, edges_of(next)));
                }
                Some((next, Progress::OnPath)) => {
                    let around = path.iter().map(|(node, _)| *node).skip_while(|&node| node != next);
                    return Some(around.chain([next]).collect());
                }
                Some((_, Progress::Done)) => {}
            }
        }
    }
    None
}
