//! A few handles take turns, on a reliable network.

use crate::suite::prelude::*;
use crate::suite::steps::locks::*;
use crate::suite::steps::versioned::{expect_pauses, fast};

scenarios!(
    /// One handle acquires and releases a lock, three times.
    #[aimed_at(&[Rule::LOCK_PROGRESS])]
    fn basic_1b(lab: &Lab) {
        let user = User::new(lab, &lab.versioned_server().client(), "lock");
        for _ in 0..3 {
            user.acquire();
            user.release();
        }
    }

    /// Two handles take turns, and each waits while the other holds the lock.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn taking_turns_1b(lab: &Lab) {
        let server = lab.versioned_server();
        take_turns(&[(); 2].map(|()| User::new(lab, &server.client(), "lock")));
    }

    /// The same with two handles that share a clerk.
    #[aimed_at(&[Rule::ONE_HOLDER])]
    fn shared_clerk_1b(lab: &Lab) {
        let client = lab.versioned_server().client();
        take_turns(&[(); 2].map(|()| User::new(lab, &client, "lock")));
    }

    /// One clerk holds several locks, whose names are nearly alike. To release one frees no other.
    #[aimed_at(&[Rule::LOCK_PROGRESS, Rule::ONE_HOLDER])]
    fn nested_locks_1b(lab: &Lab) {
        let server = lab.versioned_server();
        let (client, long, other_long) = (server.client(), padded("a", 300), padded("b", 300));
        let names = ["a", "A", "a ", "", ODD_TEXT, &long, &other_long];
        let holders = names.map(|name| User::new(lab, &client, name));
        holders.iter().for_each(User::acquire);
        let rivals = names.map(|name| User::new(lab, &server.client(), name));
        rivals.iter().for_each(User::begin_acquire);
        for position in [0, 6, 3, 1, 5, 2, 4] {
            sleep(ms(100));
            holders[position].release();
            rivals[position].expect_the_lock();
        }
    }

    /// A lock is held for 40 s. Nobody takes it meanwhile, and those that wait get it soon after.
    #[aimed_at(&[Rule::ONE_HOLDER, Rule::LOCK_PROGRESS])]
    fn long_hold_1b(lab: &Lab) {
        let server = lab.versioned_server();
        let [holder, first, second] = [(); 3].map(|()| User::new(lab, &server.client(), "lock"));
        holder.acquire();
        // A pause that keeps growing would not end in time for both of these.
        first.begin_acquire();
        sleep(secs(27));
        second.begin_acquire();
        sleep(secs(13));
        holder.release();
        serve_in_turn(lab, &[&first, &second], LOCK_LIMIT);
    }

    /// A handle that waits does not flood the server.
    #[aimed_at(&[Rule::LOCK_PACE])]
    fn pause_while_waiting_1b(lab: &Lab) {
        let server = lab.versioned_server();
        server.set_faults(fast());
        let [holder, waiter] = [(); 2].map(|()| User::new(lab, &server.client(), "lock"));
        holder.acquire();
        waiter.begin_acquire();
        expect_pauses(&server, Rule::LOCK_PACE, "while it waited for a lock");
        holder.release();
        waiter.expect_the_lock();
    }
);

fn take_turns(users: &[User; 2]) {
    users[0].acquire();
    for turn in 0..4 {
        let (holder, waiter) = (&users[turn % 2], &users[1 - turn % 2]);
        waiter.wait_in_vain();
        holder.release();
        waiter.expect_the_lock();
    }
    users[0].release();
}
