//! Users take two locks as often as they can.

use labapi::versioned::Lock;

use crate::suite::prelude::*;
use crate::suite::steps::locks::expect_of_locks;
use crate::suite::steps::versioned::harsh;

scenarios!(
    /// One user takes one of two locks, or both, again and again for 2 s.
    #[aimed_at(&[Rule::LOCK_PROGRESS])]
    fn one_user_1b(lab: &Lab) {
        use_two_locks(lab, 1, Faults::reliable());
    }

    /// Ten users do.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn ten_users_1b(lab: &Lab) {
        use_two_locks(lab, 10, Faults::reliable());
    }

    /// One user does, while messages are lost.
    #[aimed_at(&[Rule::LOCK_PROGRESS])]
    fn one_user_unreliable_1b(lab: &Lab) {
        use_two_locks(lab, 1, Faults::unreliable());
    }

    /// Ten users do, while messages are lost and come late.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn ten_users_unreliable_1b(lab: &Lab) {
        use_two_locks(lab, 10, harsh());
    }
);

fn use_two_locks(lab: &Lab, users: usize, faults: Faults) {
    let server = lab.versioned_server();
    server.set_faults(faults);
    let (end, returns) = (Instant::now() + secs(2), Arc::new(AtomicUsize::new(0)));
    let start = |_| {
        let returns = returns.clone();
        let count = move |()| _ = returns.fetch_add(1, Ordering::SeqCst);
        server.client().begin(move |client| {
            let mut locks = ["a", "b"].map(|name| client.lock(name));
            loop {
                // Both are always taken in the same order, so the users cannot wait in a cycle.
                let chosen = &mut locks[[0..1, 1..2, 0..2][random_range(0..3usize)].clone()];
                chosen.iter_mut().map(Lock::acquire).for_each(&count);
                sleep(ms(random_range(0..30)));
                chosen.iter_mut().rev().map(Lock::release).for_each(&count);
                if Instant::now() >= end {
                    break;
                }
            }
        })
    };
    let calls: Vec<_> = (0..users).map(start).collect();
    sleep(secs(2));
    // The limits for locks are those on a reliable network.
    server.set_faults(Faults::reliable());
    // A late message, a clerk's return, and then a release and an acquire.
    let limit = 2 * RECONNECT_LIMIT + 2 * LOCK_LIMIT;
    let are_done = || calls.iter().all(PendingCall::has_returned);
    while !are_done() {
        let before = returns.load(Ordering::SeqCst);
        let goes_on = || are_done() || returns.load(Ordering::SeqCst) > before;
        expect_of_locks(lab, limit, goes_on, "some `acquire` or `release` to return");
    }
}
