//! IP sets, and addresses that are read from a header.

use portico_config::waf_statement::forwarded::Position;
use portico_config::waf_statement::{Addresses, Forwarded, ForwardedAddresses, Kind};

use super::Json;
use crate::expression::header_name;

/// Each rule takes a copy of the IP set that it names.
const RANGE_BYTES: usize = 48;

impl Json<'_> {
    pub(super) fn ip_set_reference(&self) -> Option<Kind> {
        self.only(&["ARN", "IPSetForwardedIPConfig"]);
        let ranges = self.get("ARN")?.look_up("IP set", &self.spec.ip_sets)?;
        self.at.spend(ranges.iter().map(|range| RANGE_BYTES + range.len()).sum())?;
        for range in ranges.iter().filter(|range| range.parse::<ipnet::IpNet>().is_err()) {
            self.at.error(format!("`{range}` is not an address range, such as 192.0.2.0/24"));
        }
        let Some(config) = self.optional("IPSetForwardedIPConfig") else {
            return Some(Kind::Addresses(Addresses { ranges: ranges.clone() }));
        };
        config.only(&["HeaderName", "FallbackBehavior", "Position"]);
        let position = config.get("Position")?;
        let position = Position::from_str_name(position.text()?).or_else(|| position.unsupported())?;
        let forwarded = Some(config.forwarded(position)?);
        Some(Kind::ForwardedAddresses(ForwardedAddresses { forwarded, ranges: ranges.clone() }))
    }

    /// Where a rate-based statement finds the address that it counts by.
    pub(super) fn forwarded_key(&self) -> Option<Forwarded> {
        let config = self.get("ForwardedIPConfig")?;
        config.only(&["HeaderName", "FallbackBehavior"]);
        config.forwarded(Position::First)
    }

    fn forwarded(&self, position: Position) -> Option<Forwarded> {
        let (header, behavior) = (self.get("HeaderName")?, self.get("FallbackBehavior")?);
        let fallback = match behavior.text()? {
            "MATCH" => true,
            "NO_MATCH" => false,
            _ => return behavior.unsupported(),
        };
        Some(Forwarded { header: header.at.check(header_name(header.text()?))?, position: position.into(), fallback })
    }
}
