//! The people of a class, from their submissions and from the gradebook if there is one.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::layout::{Person, SheetKind};
use super::matching::{self, Author, Match};
use super::names::{key, letters, mailbox, spellings};
use crate::grade::marks::Site;
use crate::grade::policy::Arrival;
use crate::grade::reports::Row;

/// Who is in a gradebook.
#[derive(Clone, Serialize, Deserialize)]
pub struct Roster {
    pub(super) kind: SheetKind,
    pub(super) people: Vec<Person>,
}

/// How a student is known from one assignment to the next.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Identity {
    ids: BTreeSet<String>,
    names: BTreeSet<String>,
}

/// One student, or a group whose members are not known.
#[derive(Default)]
pub struct Member {
    /// The gradebook's label for them, if they are in it.
    pub label: String,
    pub identity: Identity,
    /// What else staff may call them, such as their folder of results.
    aliases: BTreeSet<String>,
    /// The names on their submissions, which may be a team's.
    signed: BTreeSet<String>,
    /// The places of their submissions in the class.
    pub submissions: Vec<usize>,
    /// What the gradebook says of their submission.
    pub arrival: Arrival,
}

/// Everyone who is in `roster`, or has a submission in `class`.
pub fn members(roster: Option<&Roster>, class: &[Row]) -> Vec<Member> {
    let (kind, people) = roster.map_or((SheetKind::Canvas, &[][..]), |it| (it.kind, &it.people));
    let mut members: Vec<Member> = people.iter().map(|it| Member::listed(kind, it)).collect();
    for (author, found) in matching::pair(kind, people, class) {
        let owners = match found {
            Match::Sure(owners) => owners,
            Match::ByName(owner) => vec![owner],
            Match::Unclear(_) | Match::Nobody => {
                members.push(Member { label: author.label(), ..Member::default() });
                vec![members.len() - 1]
            }
        };
        let place = class.iter().position(|row| row.name == author.row.name);
        for owner in owners {
            members[owner].submissions.extend(place);
            members[owner].learn_from(&author);
        }
    }
    members
}

/// The places in `members` of those whom staff may mean by `text`. An id counts before a name.
pub fn called(members: &[Member], text: &str) -> Vec<usize> {
    let those = |fits: &dyn Fn(&Member) -> bool| -> Vec<usize> {
        (0..members.len()).filter(|&it| fits(&members[it])).collect()
    };
    let (id, names) = (key(text), spellings(text));
    let by_id = those(&|it| it.identity.ids.contains(&id) || it.aliases.contains(&id));
    match mailbox(text) {
        _ if !by_id.is_empty() => by_id,
        Some(login) => those(&|it| it.identity.ids.contains(&key(login))),
        None => those(&|it| names.iter().any(|name| it.identity.names.contains(name))),
    }
}

impl Member {
    /// Somebody of whom only the staff's `text` is known.
    pub fn called(text: &str) -> Member {
        let mut member = Member { label: text.into(), ..Member::default() };
        member.add_id(text);
        member
    }

    /// Whether they have handed in work under the name of `team`.
    pub fn stands_for(&self, team: &str) -> bool {
        self.signed.contains(&letters(team))
    }

    fn listed(kind: SheetKind, person: &Person) -> Member {
        let mut member =
            Member { label: person.label(), arrival: person.arrival, ..Member::default() };
        person.logins.iter().chain([&person.student_id]).for_each(|id| member.add_id(id));
        member.identity.names.extend(spellings(&person.name));
        let site = if kind == SheetKind::Canvas { Site::Canvas } else { Site::Moodle };
        member.add_site_id(site, &person.site_id);
        member
    }

    fn learn_from(&mut self, author: &Author) {
        self.aliases.insert(key(&author.row.name));
        if author.student.is_some_and(|student| student.is_anonymous()) {
            return;
        }
        // On Gradescope a student could take a team's name.
        if author.student.is_none_or(|student| student.site != Site::Gradescope) {
            self.signed.extend(author.names.iter().cloned());
        }
        author.folder_ids.iter().for_each(|id| self.add_id(id));
        self.identity.names.extend(author.names.iter().filter(|it| !it.is_empty()).cloned());
        if let Some(student) = author.student {
            student.id.iter().for_each(|id| self.add_site_id(student.site, id));
            student.email.iter().for_each(|email| self.add_id(email));
        }
    }

    fn add_id(&mut self, id: &str) {
        self.identity.ids.extend(Some(key(id)).filter(|id| !id.is_empty()));
        self.aliases.extend(mailbox(id).map(key));
    }

    fn add_site_id(&mut self, site: Site, id: &str) {
        if id.is_empty() {
            return;
        }
        self.aliases.insert(key(id));
        match site {
            // It may equal a classmate's student number.
            Site::Canvas => self.add_id(&format!("canvas:{id}")),
            Site::Gradescope => self.add_id(id),
            // Each assignment has its own numbers for participants.
            Site::Moodle => {}
        }
    }
}

impl Identity {
    /// Names count only where one side has no id.
    pub fn is_same_as(&self, other: &Identity) -> bool {
        match self.ids.is_empty() || other.ids.is_empty() {
            true => !self.names.is_disjoint(&other.names),
            false => !self.ids.is_disjoint(&other.ids),
        }
    }

    pub fn is_hidden(&self) -> bool {
        self.ids.is_empty() && self.names.is_empty()
    }
}
