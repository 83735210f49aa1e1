//! GatewayClasses.

use portico_crds::gateway_api::{Content, GatewayClassSpec};
use portico_crds::{Key, Kind, Malformed};

use super::fault::{Fault, unless};
use crate::diagnostic::At;
use crate::gateway_settings::GatewaySettings;
use crate::gateway_status::GatewayStatus;
use crate::view::{Output, View};

pub(super) fn compile(view: &View, spec: &GatewayClassSpec, fault: Option<&Malformed>, at: &At, output: &mut Output) {
    if !names_us(view, spec) {
        return;
    }
    let parameters = || Fault::new(&at.at("parametersRef"), "InvalidParameters", "Portico takes no parameters");
    let fault = fault.map(|fault| Fault::malformed(at, "Unsupported", fault));
    let fault = fault.or_else(|| spec.parameters_ref.is_some().then(parameters));
    let conditions = vec![unless("Accepted", fault.as_ref())];
    output.gateway_status = Some(GatewayStatus { conditions, ..GatewayStatus::default() });
}

fn names_us(view: &View, spec: &GatewayClassSpec) -> bool {
    view.gateway_settings().is_some_and(|settings| settings.controller_name == spec.controller_name)
}

/// None if the class is not this installation's.
pub(super) fn is_accepted(view: &View, name: &str) -> Option<bool> {
    let Some(parsed) = view.parsed(&Key::new(Kind::GatewayClass, "", name)) else {
        return (view.installation().standalone && name == GatewaySettings::CLASS_NAME).then_some(true);
    };
    let Content::Class(spec) = &parsed.content else { return None };
    names_us(view, spec).then(|| parsed.fault.is_none() && spec.parameters_ref.is_none())
}
