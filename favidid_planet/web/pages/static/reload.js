// The button on a page that says that the site is busy. A link would lose the fragment, which may hold an invite.

const RETRYING = "favidid-retrying"; // see isRetrying in page.js

document.getElementById("reload").addEventListener("click", () => {
  try {
    sessionStorage.setItem(RETRYING, Date.now());
  } finally {
    location.reload();
  }
});

// One press is enough on the way in. Not elsewhere, where loading the page again could repeat a form.
if ("patient" in document.currentScript.dataset && /\/favidid\/(login|account\/welcome)$/.test(location.pathname)) {
  try {
    if (Date.now() - sessionStorage.getItem(RETRYING) < 120000) setTimeout(() => location.reload(), 1000 + Math.random() * 3000);
  } catch {
    // storage is blocked, and the button still works
  }
}
