//! Many writes: the disk holds what memory would, in a file of bounded size.

use std::{fs, thread};

use persister::Persister;

use crate::{Folder, contents};

struct Xorshift(u64);

impl Xorshift {
    fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 32) as usize % limit
    }

    fn bytes(&mut self) -> Vec<u8> {
        let limit = [1, 20, 2000, 400_000][self.below(4)];
        let values = [1, 256][self.below(2)];
        (0..self.below(limit)).map(|_| self.below(values) as u8).collect()
    }
}

#[test]
fn random_writes_and_restarts_match_the_persister_in_memory() {
    for seed in 1..=4 {
        let mut random = Xorshift(seed);
        let (folder, model) = (Folder::new(), Persister::new());
        let mut disk = folder.open().unwrap();
        for step in 0..100 {
            let (bytes, both) = (random.bytes(), [&disk, &model]);
            match random.below(12) {
                0..4 => both.iter().for_each(|one| one.append_state(&bytes)),
                4..8 => both.iter().for_each(|one| one.save_state(bytes.clone())),
                choice @ 8..10 => {
                    let snapshot =
                        if choice == 8 { model.read_snapshot() } else { random.bytes().into() };
                    for one in both {
                        one.save_state_and_snapshot(bytes.clone(), snapshot.clone());
                    }
                }
                _ => {
                    drop(disk);
                    disk = folder.open().unwrap();
                }
            }
            assert!(contents(&disk) == contents(&model), "seed {seed}, step {step}");
        }
    }
}

#[test]
fn saving_the_state_seldom_copies_the_snapshot_and_the_file_stays_bounded() {
    let folder = Folder::new();
    let persister = folder.open().unwrap();
    persister.save_state_and_snapshot("", vec![1; 1_000_000]);
    let mut sizes = Vec::new();
    for round in 0..60 {
        persister.save_state(vec![round; 100_000]);
        sizes.push(fs::metadata(folder.data_path()).unwrap().len());
    }
    assert_eq!(sizes.windows(2).filter(|pair| pair[1] <= pair[0]).count(), 2);
    assert!(sizes.iter().all(|&size| size < 3_400_000));
    drop(persister);
    assert!(contents(&folder.open().unwrap()) == [vec![59; 100_000], vec![1; 1_000_000]]);
}

#[test]
fn concurrent_writes_reach_disk_and_memory_in_one_order() {
    let folder = Folder::new();
    let persister = folder.open().unwrap();
    thread::scope(|scope| {
        for writer in 0..4 {
            let persister = &persister;
            scope.spawn(move || (0..25).for_each(|_| persister.append_state(&[writer])));
        }
    });
    let in_memory = persister.read_state();
    drop(persister);
    assert_eq!(in_memory.len(), 100);
    assert_eq!(folder.open().unwrap().read_state(), in_memory);
}
