<?php require_once '/home/you/favidid/home/favidid.php'; $member = favidid_require_member(); ?>
<?php // Replace the line above by your own, from the WordPress tab or from: favidid-planet php ?>
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<link rel="icon" href="data:,">
<title>Members</title>
<h1>Hello, <?= htmlspecialchars($member['name']) ?></h1>
<p>Your id is <?= htmlspecialchars($member['id']) ?>.</p>
<?php if (in_array('board', $member['groups'], true)): ?>
<p>You are on the board.</p>
<?php endif ?>
<p><a href="/Favicond_/favidid/account">Your account</a> · <a href="<?= favidid_sign_out_url('/') ?>">Sign out</a></p>
