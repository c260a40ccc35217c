use super::*;

fn fresh<const N: usize>() -> [Identity; N] {
    std::array::from_fn(|id| Identity::new(NodeId(id), N))
}

fn meet(nodes: &mut [Identity], a: usize, b: usize) {
    assert_eq!(verdict(&nodes[a], &nodes[b]), None);
    let first = nodes[a].clone();
    nodes[b].merge(&first);
    let second = nodes[b].clone();
    nodes[a].merge(&second);
}

fn cluster() -> [Identity; 3] {
    let mut nodes = fresh();
    [(0, 1), (1, 2), (2, 0)].into_iter().for_each(|(a, b)| meet(&mut nodes, a, b));
    nodes
}

/// The cause, and the node at fault if there is one. Both nodes must agree on those.
fn verdict(a: &Identity, b: &Identity) -> Option<(Cause, Option<usize>)> {
    let brief = |it: Conflict| (it.cause, (!it.is_mutual()).then_some(it.node.0));
    assert_eq!(a.conflict_with(b).map(brief), b.conflict_with(a).map(brief));
    a.conflict_with(b).map(brief)
}

#[test]
fn nodes_that_meet_in_any_order_agree_on_one_cluster_id() {
    for _ in 0..200 {
        let mut nodes = fresh::<5>();
        for _ in 0..12 {
            let [a, b] = [(); 2].map(|()| labrt::rand::random_range(0..5));
            meet(&mut nodes, a, b);
        }
        (1..5).chain(1..5).for_each(|other| meet(&mut nodes, 0, other));
        let shared = |node: &Identity| (node.cluster_id.unwrap(), node.folders.clone());
        assert!(nodes.iter().all(|node| shared(node) == shared(&nodes[0])));
    }
}

#[test]
fn an_empty_folder_is_refused_by_a_node_that_only_heard_of_the_first() {
    let mut nodes = fresh::<3>();
    meet(&mut nodes, 0, 1);
    meet(&mut nodes, 0, 2);
    let emptied = Identity::new(NodeId(1), 3);
    assert_eq!(verdict(&nodes[2], &emptied), Some((Cause::EmptyFolder, Some(1))));
}

#[test]
fn a_folder_from_elsewhere_is_refused() {
    let (ours, theirs) = (cluster(), cluster());
    assert_eq!(verdict(&ours[0], &theirs[1]), Some((Cause::OtherCluster, None)));
    let upgraded = Identity { has_joined: true, ..Identity::new(NodeId(1), 3) };
    assert_eq!(verdict(&ours[0], &upgraded), Some((Cause::OtherFolder, Some(1))));
}

#[test]
fn an_upgraded_cluster_takes_used_folders_and_no_empty_one() {
    let [mut first, empty, mut used] = fresh();
    (first.has_joined, first.was_upgraded, used.has_joined) = (true, true, true);
    assert_eq!(verdict(&first, &empty), Some((Cause::EmptyFolder, Some(1))));
    assert_eq!(verdict(&first, &used), None);
}

#[test]
fn a_node_that_took_a_second_folder_stays_apart_from_those_that_know_the_first() {
    let mut nodes = fresh::<3>();
    meet(&mut nodes, 0, 2);
    meet(&mut nodes, 0, 1);
    nodes[1] = Identity::new(NodeId(1), 3);
    meet(&mut nodes, 1, 2);
    assert_eq!(verdict(&nodes[0], &nodes[2]), Some((Cause::Dispute(NodeId(1)), None)));
}

#[test]
fn a_replacement_reaches_a_node_that_missed_it_and_shuts_the_old_folder_out() {
    let mut nodes = cluster();
    let old = std::mem::replace(&mut nodes[1], Identity::new(NodeId(1), 3));
    nodes[0].folders[1] = Some(Folder { generation: 1, ..nodes[1].own_folder() });
    meet(&mut nodes, 0, 1);
    meet(&mut nodes, 1, 2);
    assert_eq!(nodes[1].cluster_id, old.cluster_id);
    assert_eq!(verdict(&nodes[2], &old), Some((Cause::ReplacedFolder, Some(1))));
}
