//! Mutexes, condition variables and atomics.

use labrt::sync::atomic::Ordering::SeqCst;
use labrt::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize};
use labrt::sync::{Arc, Condvar, Mutex, MutexGuard};
use labrt::thread;
use labrt::time::Instant;

use crate::support::*;

/// Runs `work` on four threads at once, and returns what they shared.
pub fn on_four_threads<T: Send + Sync + 'static>(shared: T, work: fn(&T)) -> Arc<T> {
    let shared = Arc::new(shared);
    let threads = [(); 4].map(|()| shared.clone()).map(|it| thread::spawn(move || work(&it)));
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    shared
}

#[test]
fn a_mutex_excludes_across_switches() {
    on_both(|| {
        let total = on_four_threads(Mutex::new(0), |total| {
            for _ in 0..25 {
                let mut guard = total.lock();
                let before = *guard;
                thread::yield_now();
                *guard = before + 1;
            }
        });
        assert_eq!(*total.lock(), 100);
    });
}

#[test]
fn try_lock_fails_only_while_the_lock_is_held() {
    on_both(|| {
        let mutex = Mutex::new(1);
        let mut guard = mutex.lock();
        assert!(mutex.try_lock().is_none());
        MutexGuard::unlocked(&mut guard, || *mutex.try_lock().unwrap() = 2);
        assert_eq!(*guard, 2);
        assert!(mutex.try_lock().is_none());
        drop(guard);
        assert_says(&format!("{mutex:?}"), &["2"]);
        assert_eq!(mutex.into_inner(), 2);
    });
}

#[test]
fn a_long_wait_for_a_lock_is_no_deadlock() {
    on_both(|| {
        let mutex = Arc::new(Mutex::new(0));
        let (mut guard, other) = (mutex.lock(), mutex.clone());
        let waiter = thread::spawn(move || *other.lock());
        thread::sleep(ms(800));
        *guard = 1;
        drop(guard);
        assert_eq!(waiter.join().unwrap(), 1);
    });
}

#[test]
fn notify_all_wakes_every_waiter() {
    on_both(|| {
        let barrier = on_four_threads((Mutex::new(0), Condvar::new()), |(arrived, changed)| {
            let mut arrived = arrived.lock();
            *arrived += 1;
            if *arrived == 4 {
                changed.notify_all();
            }
            changed.wait_while(&mut arrived, |arrived| *arrived < 4);
        });
        assert_eq!(*barrier.0.lock(), 4);
    });
}

#[test]
fn notify_one_is_never_lost() {
    on_both(|| {
        let semaphore = on_four_threads((Mutex::new(1), Condvar::new()), |(permits, freed)| {
            for _ in 0..20 {
                let mut guard = permits.lock();
                freed.wait_while(&mut guard, |permits| *permits == 0);
                *guard -= 1;
                MutexGuard::unlocked(&mut guard, thread::yield_now);
                *guard += 1;
                freed.notify_one();
            }
        });
        assert_eq!(*semaphore.0.lock(), 1);
    });
}

#[test]
fn timed_waits_run_out_with_the_lock_held_again() {
    on_both(|| {
        let (mutex, changed) = (Mutex::new(()), Condvar::new());
        let (mut guard, start) = (mutex.lock(), Instant::now());
        changed.notify_all();
        assert!(changed.wait_for(&mut guard, ms(110)).timed_out());
        assert!(changed.wait_while_for(&mut guard, |()| true, ms(10)).timed_out());
        assert!(changed.wait_until(&mut guard, start).timed_out());
        assert!(start.elapsed() >= ms(120));
        assert!(mutex.try_lock().is_none());
    });
}

#[test]
fn a_notification_ends_a_timed_wait() {
    on_both(|| {
        let shared = Arc::new((Mutex::new(false), Condvar::new()));
        let (mut ready, other) = (shared.0.lock(), shared.clone());
        thread::spawn(move || {
            *other.0.lock() = true;
            other.1.notify_one();
        });
        assert!(!shared.1.wait_for(&mut ready, HOUR).timed_out());
        assert!(*ready);
    });
}

#[test]
fn atomic_additions_are_never_lost() {
    on_both(|| {
        let total = on_four_threads(AtomicUsize::new(0), |total| {
            for _ in 0..25 {
                total.fetch_add(1, SeqCst);
            }
        });
        assert_eq!(total.load(SeqCst), 100);
    });
}

#[test]
fn atomic_operations_return_the_old_value() {
    on_both(|| {
        let number = AtomicI64::new(5);
        assert_eq!(number.compare_exchange(4, 9, SeqCst, SeqCst), Err(5));
        assert_eq!(number.compare_exchange(5, 9, SeqCst, SeqCst), Ok(5));
        assert_eq!(number.fetch_sub(10, SeqCst), 9);
        assert_eq!(number.fetch_max(3, SeqCst), -1);
        assert_eq!(number.fetch_min(2, SeqCst), 3);
        assert_eq!(number.swap(0, SeqCst), 2);
        let flag = AtomicBool::default();
        assert!(!flag.fetch_or(true, SeqCst));
        assert!(flag.fetch_and(false, SeqCst));
        assert!(!flag.load(SeqCst));
    });
}
