use labapi::Term;

use super::*;
use crate::commands::identity::Identity;

const LOST: NodeId = NodeId(1);

/// A cluster that n0 leads, in which n1 has been started on an empty folder.
fn survey(size: usize) -> Survey {
    let mut nodes: Vec<_> = (0..size).map(|id| Identity::new(NodeId(id), size)).collect();
    for (to, from) in (0..size).map(|id| (0, id)).chain((0..size).map(|id| (id, 0))) {
        let other = nodes[from].clone();
        nodes[to].merge(&other);
    }
    nodes[LOST.0] = Identity::new(LOST, size);
    let membership = Some(Membership::of((0..size).map(NodeId).collect()));
    let standing = |identity: Identity| {
        let (is_leader, membership) = (identity.id.0 == 0, membership.clone());
        Ok(Standing { identity, objection: None, term: Term(1), is_leader, membership })
    };
    Survey(nodes.into_iter().map(standing).collect())
}

fn node(survey: &mut Survey, id: usize) -> &mut Standing {
    survey.0[id].as_mut().unwrap()
}

fn failure(survey: &Survey, id: NodeId) -> String {
    next_step(survey, id).unwrap_err().to_string()
}

#[test]
fn the_folder_is_accepted_only_once_a_majority_of_all_nodes_holds_the_removal() {
    let (mut survey, leader) = (survey(4), NodeId(0));
    assert_eq!(next_step(&survey, LOST).unwrap(), Step::Remove { leader });
    for holder in [0, 2, 3] {
        let is_early = matches!(next_step(&survey, LOST), Ok(Step::Accept { .. }));
        assert!(!is_early, "n{holder} does not hold the removal yet");
        node(&mut survey, holder).membership = Some(Membership::of(handlers::all_but(LOST, 4)));
    }
    let folder = Folder { generation: 1, ..node(&mut survey, 1).identity.own_folder() };
    for holder in [0, 2, 3] {
        let at = [0, 2, 3].map(NodeId).into();
        assert_eq!(next_step(&survey, LOST).unwrap(), Step::Accept { folder, at });
        node(&mut survey, holder).identity.folders[1] = Some(folder);
    }
    assert_eq!(next_step(&survey, LOST).unwrap(), Step::Add { leader });
    assert!(failure(&survey, NodeId(2)).contains("First finish that: `kvnode replace --id 1`"));
}

#[test]
fn what_cannot_be_replaced_is_told_the_other_way() {
    assert!(failure(&survey(2), LOST).ends_with(OTHER_WAY));
    let mut survey = survey(3);
    node(&mut survey, 0).membership = None;
    let said = failure(&survey, LOST);
    assert!(said.contains("no membership change") && said.ends_with(OTHER_WAY), "{said}");
    survey.0[2] = Err(labrpc::Error::UnknownMethod { method: String::new() });
    assert!(failure(&survey, LOST).contains("n2 runs an old release"));
}
