//! The cards that a job was given. A scheduler such as Slurm names them in variables that Vulkan ignores.

/// Each maker's PCI number, and the variable that lists its cards.
const VARIABLES: [(u32, &str); 3] =
    [(0x10de, "CUDA_VISIBLE_DEVICES"), (0x1002, "ROCR_VISIBLE_DEVICES"), (0x8086, "ZE_AFFINITY_MASK")];

pub struct Card {
    pub vendor: u32,
    /// Such as `0000:3b:00.0`; empty where the driver does not tell.
    pub address: String,
    /// Such as `GPU-a6cba209-…`.
    pub uuid: Option<String>,
}

impl Card {
    pub fn of(info: &wgpu::AdapterInfo) -> Self {
        let about = std::fs::read_to_string(format!(
            "/proc/driver/nvidia/gpus/{}/information",
            info.device_pci_bus_id
        ));
        let uuid = about.ok().and_then(|about| {
            Some(about.lines().find_map(|line| line.strip_prefix("GPU UUID:"))?.trim().to_owned())
        });
        Self { vendor: info.vendor, address: info.device_pci_bus_id.clone(), uuid }
    }

    /// An entry of the list is a UUID or its start, or counts the maker's cards by their addresses, as Slurm does.
    pub fn is_allotted(&self, all: &[Self], variable: impl Fn(&str) -> Option<String>) -> bool {
        let name = VARIABLES.iter().find(|(vendor, _)| *vendor == self.vendor);
        let Some(listed) = name.and_then(|(_, name)| variable(name)) else { return true };

        // One card can have two drivers.
        let earlier = all.iter().filter(|other| other.vendor == self.vendor && other.address < self.address);
        let number = earlier.map(|other| &other.address).collect::<std::collections::BTreeSet<_>>().len();
        listed.split(',').map(str::trim).any(|entry| match entry.split('.').next().map(str::parse::<usize>) {
            Some(Ok(wanted)) => number == wanted,
            _ => entry.starts_with("GPU-") && self.uuid.as_ref().is_some_and(|uuid| uuid.starts_with(entry)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The places of the allotted ones in a list that is not in the order of its addresses.
    fn allotted(name: &str, value: &str) -> Vec<usize> {
        let cards = [
            (0x10de, "0000:af:00.0", Some("GPU-cc33-1")),
            (0x10de, "0000:1a:00.0", Some("GPU-aa11-1")),
            (0x10de, "0000:3b:00.0", Some("GPU-bb22-1")),
            (0x1002, "0000:05:00.0", None),
            (0x1002, "0000:05:00.0", None),
            (0x1002, "0000:09:00.0", None),
            (0x10005, "", None),
        ]
        .map(|(vendor, address, uuid)| Card {
            vendor,
            address: address.into(),
            uuid: uuid.map(Into::into),
        });
        let variable = |asked: &str| (asked == name).then(|| value.to_owned());
        (0..cards.len()).filter(|&place| cards[place].is_allotted(&cards, variable)).collect()
    }

    #[test]
    fn numbers_count_one_maker_s_cards_by_their_addresses() {
        assert_eq!(allotted("NONE", ""), [0, 1, 2, 3, 4, 5, 6]);
        assert_eq!(allotted("CUDA_VISIBLE_DEVICES", "0"), [1, 3, 4, 5, 6]);
        assert_eq!(allotted("CUDA_VISIBLE_DEVICES", "1, 2"), [0, 2, 3, 4, 5, 6]);
        assert_eq!(allotted("ROCR_VISIBLE_DEVICES", "1"), [0, 1, 2, 5, 6]);
    }

    #[test]
    fn a_uuid_names_its_card_and_anything_else_none() {
        assert_eq!(allotted("CUDA_VISIBLE_DEVICES", "GPU-bb22"), [2, 3, 4, 5, 6]);
        for nothing in ["", "-1", "NoDevFiles", "MIG-bb22-1", "7"] {
            assert_eq!(allotted("CUDA_VISIBLE_DEVICES", nothing), [3, 4, 5, 6], "{nothing}");
        }
    }
}
