// The button on a page that says that the site is busy. A link would lose the fragment, which may hold an invite.

document.getElementById("reload").addEventListener("click", () => location.reload());
