//! A handle is cut off at each message of a call in turn, while a rival goes on.
//!
//! The tests do not know which message is the put that takes or frees the lock, so they try all.

use crate::suite::prelude::*;
use crate::suite::steps::locks::*;
use crate::suite::steps::versioned::{VersionedServer, happens_within};

/// The messages of four calls to the clerk.
const MOST_MESSAGES: usize = 8;
/// For a clerk to come back after a cut, and then for its handle to finish.
const AFTER_A_CUT: Duration = RECONNECT_LIMIT.saturating_add(LOCK_LIMIT);

/// What another handle does while one is cut off.
#[derive(Clone, Copy, PartialEq)]
enum Rival {
    Nothing,
    /// It acquires the lock if it can, and keeps it.
    Acquires,
    /// It acquires the lock if it can, and releases it again.
    ComesAndGoes,
}

scenarios!(
    /// A request or a reply is lost within `acquire`, and no other handle wants the lock.
    #[aimed_at(&[Rule::LOCK_PROGRESS, Rule::ONE_HOLDER])]
    fn lost_in_acquire_1b(lab: &Lab) {
        cut_each_message(lab, |round| round.acquire(Rival::Nothing));
    }

    /// The same, and another handle tries to take the lock before the message is sent again.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn overtaken_in_acquire_1b(lab: &Lab) {
        cut_each_message(lab, |round| round.acquire(Rival::Acquires));
    }

    /// The same, and that other handle also releases the lock again.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn freed_again_in_acquire_1b(lab: &Lab) {
        cut_each_message(lab, |round| round.acquire(Rival::ComesAndGoes));
    }

    /// A request or a reply is lost within `release`, and no other handle wants the lock yet.
    #[aimed_at(&[Rule::LOCK_PROGRESS])]
    fn lost_in_release_1b(lab: &Lab) {
        cut_each_message(lab, |round| round.release(Rival::Nothing));
    }

    /// The same, and the next holder has the lock before the message is sent again. It keeps the lock.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn overtaken_in_release_1b(lab: &Lab) {
        cut_each_message(lab, |round| round.release(Rival::Acquires));
    }
);

/// One call by `user`, on a lock that no other round uses.
struct Round<'a> {
    server: &'a VersionedServer,
    user: User,
    rival: User,
    /// So many of the user's messages pass before the cut.
    passing: usize,
}

/// Runs `round` for each message of its call, on a new lock and on one that has been used.
fn cut_each_message(lab: &Lab, round: fn(&Round) -> bool) {
    let server = &lab.versioned_server();
    let mut cuts = 0;
    for is_used in [false, true] {
        for passing in 0..MOST_MESSAGES {
            let name = format!("{} {passing}", if is_used { "used" } else { "new" });
            let [user, rival] = [(); 2].map(|()| User::new(lab, &server.client(), &name));
            if is_used {
                user.acquire();
                user.release();
            }
            if !round(&Round { server, user, rival, passing }) {
                break;
            }
            cuts += 1;
        }
    }
    if cuts == 0 {
        lab.remark("the handle sent no message that could be lost");
    }
}

/// Each of these says whether its call had as many messages as the round needs.
impl Round<'_> {
    fn acquire(&self, rival: Rival) -> bool {
        let (lab, user) = (self.server.lab(), &self.user);
        let Some(is_rival_in) = self.interrupt(User::begin_acquire, rival) else { return false };
        if !is_rival_in {
            user.expect_return(AFTER_A_CUT, "`acquire` of a lock that nobody holds");
            self.rival.begin_acquire();
        }
        // Long enough for most clerks to send their request again while the lock is held.
        let _ = happens_within(ms(600), ms(10), || !user.is_busy());
        serve_in_turn(lab, &[user, &self.rival], AFTER_A_CUT);
        true
    }

    fn release(&self, rival: Rival) -> bool {
        self.user.acquire();
        let Some(is_rival_in) = self.interrupt(User::begin_release, rival) else { return false };
        self.user.expect_return(AFTER_A_CUT, "`release`");
        if !is_rival_in {
            self.rival.begin_acquire();
        }
        self.rival.expect_the_lock();
        self.user.wait_in_vain();
        self.rival.release();
        self.user.expect_the_lock();
        true
    }

    /// Begins a call, cuts the user off, lets the `rival` act, and heals the network.
    ///
    /// Says whether the rival then holds the lock or waits for it. `None` if the call ended first.
    fn interrupt(&self, begin: fn(&User), rival: Rival) -> Option<bool> {
        let (lab, network) = (self.server.lab(), self.server.network());
        let (address, passing, seen) =
            (self.user.client.address(), self.passing, Arc::new(AtomicUsize::new(0)));
        let count = seen.clone();
        network.set_filter(move |message| {
            let is_users = [message.from, message.to].contains(&address);
            let is_lost = is_users && count.fetch_add(1, Ordering::SeqCst) >= passing;
            if is_lost { Verdict::Drop } else { Verdict::Pass }
        });
        begin(&self.user);
        let is_cut = || seen.load(Ordering::SeqCst) > passing;
        let expected = format!("c{}'s call to return", self.user.client.number());
        expect_of_locks(lab, LOCK_LIMIT, || is_cut() || !self.user.is_busy(), &expected);

        let mut is_rival_in = is_cut() && rival != Rival::Nothing;
        if is_rival_in {
            self.rival.begin_acquire();
            let has_the_lock = happens_within(ms(200), ms(10), || !self.rival.is_busy());
            if has_the_lock && rival == Rival::ComesAndGoes {
                self.rival.release();
                is_rival_in = false;
            }
        }
        network.clear_filter();
        is_cut().then_some(is_rival_in)
    }
}
