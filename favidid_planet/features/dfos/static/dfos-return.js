// The DFOS platform returns a credential in the fragment, which only a script can pass on to the Planet.

const form = document.querySelector("#dfos-return");
form.elements.credential.value = new URLSearchParams(location.hash.slice(1)).get("credential") ?? "";
history.replaceState(null, "", location.pathname); // so that the tab's history keeps neither it nor the proof
form.querySelector("button").disabled = true; // the proof works once
form.submit();
