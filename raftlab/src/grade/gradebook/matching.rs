//! Whose each submission is. No match is better than a wrong one.

use std::collections::BTreeSet;

use super::layout::{Person, SheetKind};
use super::names::{Folders, key, letters, mailbox, spellings};
use crate::grade::marks::{Site, Student};
use crate::grade::reports::Row;

/// One of those who handed a submission in. A plain folder has one, known only by its name.
pub struct Author<'a> {
    pub row: &'a Row,
    pub student: Option<&'a Student>,
    /// The [`letters`] of what may be their name.
    pub names: Vec<String>,
    /// The [`key`] of each id that a plain folder's name may be.
    pub folder_ids: Vec<String>,
}

/// People are given by their places in the sheet.
pub enum Match {
    /// One person, or the members of a group.
    Sure(Vec<usize>),
    ByName(usize),
    Unclear(Vec<usize>),
    Nobody,
}

/// A person's particulars, in the forms in which they are compared.
struct Keys {
    site_id: String,
    student_id: String,
    ids: Vec<String>,
    mailboxes: Vec<String>,
    names: Vec<String>,
    group: String,
}

struct Matcher<'a> {
    kind: SheetKind,
    people: &'a [Person],
    keys: Vec<Keys>,
    authors: &'a [Author<'a>],
}

/// Every author in `class`, with who they are in the sheet.
pub fn pair<'a>(kind: SheetKind, people: &[Person], class: &'a [Row]) -> Vec<(Author<'a>, Match)> {
    let plain = class.iter().filter(|row| row.students.is_empty());
    let folders = Folders::of(plain.map(|row| &*row.name));
    let mut authors = Vec::new();
    for row in class {
        if row.students.is_empty() {
            let readings = folders.readings(&row.name);
            let (names, folder_ids) = readings.into_iter().map(|it| (letters(it), key(it))).unzip();
            authors.push(Author { row, student: None, names, folder_ids });
        }
        authors.extend(row.students.iter().map(|student| Author {
            row,
            student: Some(student),
            names: vec![letters(&student.name)],
            folder_ids: Vec::new(),
        }));
    }
    let keys = people.iter().map(|person| {
        let ids = person.logins.iter().chain([&person.student_id]).map(|id| key(id));
        Keys {
            site_id: key(&person.site_id),
            student_id: key(&person.student_id),
            ids: ids.filter(|id| !id.is_empty()).collect(),
            mailboxes: person.logins.iter().filter_map(|login| mailbox(login)).map(key).collect(),
            names: if person.is_test_student { Vec::new() } else { spellings(&person.name) },
            group: letters(&person.group),
        }
    });
    let matcher = Matcher { kind, people, keys: keys.collect(), authors: &authors };
    let matches: Vec<Match> = authors.iter().map(|author| matcher.find(author)).collect();
    authors.into_iter().zip(matches).collect()
}

impl Author<'_> {
    pub fn label(&self) -> String {
        match self.student {
            Some(Student { name, .. }) if self.row.students.len() > 1 => {
                format!("{name} in {}", self.row.name)
            }
            _ => self.row.name.clone(),
        }
    }

    /// Whether this is a Canvas group, whose download has its name and the id of one `member`.
    pub fn is_canvas_group(&self, member: &Person) -> bool {
        let sorted = |name: &str| {
            let mut letters: Vec<char> = letters(name).chars().collect();
            letters.sort_unstable();
            letters
        };
        self.student
            .is_some_and(|it| it.site == Site::Canvas && sorted(&it.name) != sorted(&member.name))
    }

    fn id(&self) -> Option<String> {
        Some(key(self.student?.id.as_ref()?)).filter(|id| !id.is_empty())
    }

    fn is_named_as(&self, person: &Keys) -> bool {
        self.names.iter().any(|name| person.names.contains(name))
    }
}

impl Matcher<'_> {
    fn find(&self, author: &Author) -> Match {
        let Some(student) = author.student else { return self.folder(author) };
        if student.is_anonymous() {
            return Match::Nobody;
        }
        match (student.site, self.kind, author.id()) {
            // One whose id is missing has left the course, and must not pass for a namesake.
            (Site::Canvas, SheetKind::Canvas, Some(id)) => {
                only(self.those(|person| person.site_id == id)).unwrap_or(Match::Nobody)
            }
            (Site::Moodle, SheetKind::MoodleWorksheet, _) => {
                self.group(student).unwrap_or_else(|| self.participant(author))
            }
            (Site::Gradescope, ..) => self.gradescope(author, student),
            _ => self.by_name(author),
        }
    }

    fn those(&self, fits: impl Fn(&Keys) -> bool) -> Vec<usize> {
        (0..self.keys.len()).filter(|&person| fits(&self.keys[person])).collect()
    }

    fn folder(&self, author: &Author) -> Match {
        let ids = &author.folder_ids;
        let fits = |it: &Keys| it.ids.iter().chain(&it.mailboxes).any(|id| ids.contains(id));
        only(self.those(fits)).unwrap_or_else(|| self.by_name(author))
    }

    fn group(&self, student: &Student) -> Option<Match> {
        let name = letters(&student.name);
        let members = self.those(|person| !name.is_empty() && person.group == name);
        let groups: BTreeSet<_> = members.iter().map(|&it| &self.people[it].group).collect();
        match groups.len() {
            0 => None,
            1 => Some(Match::Sure(members)),
            _ => Some(Match::Unclear(members)),
        }
    }

    /// A group's number may equal some participant's, so the name must bear the number out.
    fn participant(&self, author: &Author) -> Match {
        let Some(id) = author.id() else { return Match::Nobody };
        let numbered = self.those(|person| person.site_id == id);
        let [person] = numbered[..] else { return only(numbered).unwrap_or(Match::Nobody) };
        // Unpacking may respell what is not ASCII. The others then show that there are no groups.
        let may_be_respelled = !author.names[0].is_ascii() && !self.people[person].name.is_ascii();
        let is_participant = |other: &Author| {
            let id = other.id().unwrap_or_default();
            self.those(|it| it.site_id == id).into_iter().any(|it| self.bears_out(other, it))
        };
        if self.bears_out(author, person)
            || (may_be_respelled && self.authors.iter().any(is_participant))
        {
            Match::Sure(numbered)
        } else {
            Match::Unclear(numbered)
        }
    }

    /// Before Moodle named a folder for its group alone, it named one `Group-Member` for each.
    fn bears_out(&self, author: &Author, person: usize) -> bool {
        let keys = &self.keys[person];
        let alias = letters(&self.people[person].alias);
        let mut names = keys.names.iter().chain([&alias]);
        names.any(|name| {
            author.names[0].strip_suffix(name).is_some_and(|rest| {
                rest.is_empty()
                    || rest == keys.group
                    || keys.ids.iter().any(|id| letters(id) == rest)
            })
        })
    }

    fn gradescope(&self, author: &Author, student: &Student) -> Match {
        let email = student.email.as_deref().map(key);
        let ids: Vec<String> = author.id().into_iter().chain(email.clone()).collect();
        let mut owners = self.those(|person| person.ids.iter().any(|id| ids.contains(id)));
        // Students type their own SIDs, so one that comes with a classmate's name proves nothing.
        if owners.iter().any(|&owner| !author.is_named_as(&self.keys[owner])) {
            let named = self.those(|person| author.is_named_as(person));
            owners = BTreeSet::from_iter(owners.into_iter().chain(named)).into_iter().collect();
        }
        if let Some(found) = only(owners) {
            return found;
        }
        // The address may be another provider's, so its login counts only along with the name.
        let login = email.as_deref().and_then(mailbox).map(key).unwrap_or_default();
        let both = self.those(|person| person.ids.contains(&login) && author.is_named_as(person));
        let has_other_id =
            |it: usize| author.id().is_some() && !self.keys[it].student_id.is_empty();
        only(both).unwrap_or_else(|| match self.by_name(author) {
            Match::ByName(person) if has_other_id(person) => Match::Unclear(vec![person]),
            found => found,
        })
    }

    fn by_name(&self, author: &Author) -> Match {
        let named = self.those(|person| author.is_named_as(person));
        let namesakes =
            |it: usize| self.authors.iter().filter(move |a| a.is_named_as(&self.keys[it]));
        match named[..] {
            [] => Match::Nobody,
            [person] if namesakes(person).count() == 1 => Match::ByName(person),
            _ => Match::Unclear(named),
        }
    }
}

/// The match that an id makes, if anyone has it.
fn only(people: Vec<usize>) -> Option<Match> {
    match people.len() {
        0 => None,
        1 => Some(Match::Sure(people)),
        _ => Some(Match::Unclear(people)),
    }
}
