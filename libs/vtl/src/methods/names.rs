//! The methods that templates can call, resolved from their names when a template is parsed.

macro_rules! methods {
    ($($name:ident)*) => {
        /// Each variant is the Java name with a capital letter.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Method {
            /// Calling it gives null, as a method that Java does not have would.
            Unknown,
            $($name),*
        }

        impl Method {
            fn capitalised(name: &str) -> Self {
                match name {
                    $(stringify!($name) => Self::$name,)*
                    _ => Self::Unknown,
                }
            }
        }
    };
}

methods! {
    Add AddAll Base64Decode Base64Encode BooleanValue CharAt Clear Clone CodePointAt Compare CompareTo
    CompareToIgnoreCase Concat Contains ContainsAll ContainsKey ContainsValue ContentEquals DoubleValue EndsWith
    EntrySet Equals EqualsIgnoreCase EscapeJavaScript FloatValue Format Get GetBody GetBytes GetClass GetCount
    GetFirst GetHasNext GetIndex GetKey GetLast GetName GetOrDefault GetParent GetTopmost GetValue HashCode HasNext
    IndexOf IntValue IsBlank IsDigit IsEmpty IsFirst IsLast IsLetter IsLetterOrDigit IsLowerCase IsNaN IsUpperCase
    IsWhitespace Iterator Join Json KeySet LastIndexOf Length LongValue Matches Max Min Next Params ParseBoolean
    ParseDouble ParseFloat ParseInt ParseJson ParseLong Path Put PutAll PutIfAbsent Remove RemoveAll Repeat Replace
    ReplaceAll ReplaceFirst RetainAll Set SetValue Size Sort Split StartsWith Strip SubList SubSequence Substring
    Sum ToArray ToBinaryString ToCharArray ToHexString ToJSONString ToLowerCase ToString ToUpperCase Trim UrlDecode
    UrlEncode ValueOf Values
}

fn capitalise(name: &str) -> String {
    let mut name = name.to_owned();
    if let Some(first) = name.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    name
}

impl Method {
    pub(crate) fn named(name: &str) -> Self {
        if name.starts_with(char::is_lowercase) { Self::capitalised(&capitalise(name)) } else { Self::Unknown }
    }

    /// The `getName` or `isName` method behind the property `name`.
    pub(crate) fn getter(name: &str) -> Self {
        match Self::capitalised(&format!("Get{}", capitalise(name))) {
            Self::Unknown => Self::capitalised(&format!("Is{}", capitalise(name))),
            getter => getter,
        }
    }
}
