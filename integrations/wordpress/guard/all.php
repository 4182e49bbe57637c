<?php

/**
 * All that keeps people out. It also runs while the plugin is deactivated, and everyone is then a stranger.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

require __DIR__ . '/planet.php';
require __DIR__ . '/text.php';
require __DIR__ . '/rules.php';
require __DIR__ . '/lists.php';
require __DIR__ . '/lookups.php';
require __DIR__ . '/notice.php';
require __DIR__ . '/parts.php';
require __DIR__ . '/changes.php';
require __DIR__ . '/passwords.php';
require __DIR__ . '/alerts.php';
require __DIR__ . '/check.php';
