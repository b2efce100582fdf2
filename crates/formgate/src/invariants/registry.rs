//! Replies of address registries.

use serde_json::Value;

use crate::lookups::Registration;
use crate::lookups::rdap::bootstrap::List;

/// A reply yields only what is safe in a mail's header, and no contact that it does not hold.
pub fn rdap(data: &[u8]) {
    let Ok(reply) = serde_json::from_slice::<Value>(data) else { return };
    let Registration { network, abuse_contact } = Registration::read(&reply);
    assert!(!network.is_some_and(|name| name.contains(char::is_control) || name.len() > 400));
    if let Some(contact) = abuse_contact {
        let entities = reply["entities"].to_string();
        assert!(entities.contains(&contact) && entities.to_lowercase().contains("\"abuse\""));
        assert!(contact.bytes().all(|byte| byte.is_ascii_graphic() && !b",;<>\"".contains(&byte)));
        assert!(
            matches!(contact.split('@').collect::<Vec<_>>()[..], [_, host] if host.contains('.'))
        );
    }

    let Ok(list) = serde_json::from_value::<List>(reply) else { return };
    for ip in [[203, 0, 113, 7].into(), [0x2001, 0xdb8, 0, 0, 0, 0, 0, 1].into()] {
        // Otherwise the path that is joined to it would replace its last segment.
        assert!(list.base_for(ip).is_none_or(|base| base.as_str().ends_with('/')));
    }
}
