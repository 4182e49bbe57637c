<?php

/**
 * Plugin Name: FaviDiD
 * Description: Pages for members only, and one sign-in for editors. While it is deactivated, closed pages stay closed.
 * Version: 0.1.0
 * Requires at least: 6.1
 * Requires PHP: 7.4
 * License: MIT
 * Update URI: false
 */

namespace FaviDiD;

// In the request that activates this plugin, the guard's copy of it is loaded already.
if (!defined('ABSPATH') || defined('FAVIDID_IS_ACTIVE')) {
    return;
}
define('FAVIDID_IS_ACTIVE', true);

require __DIR__ . '/guard/all.php';
require __DIR__ . '/editing/choice.php';
require __DIR__ . '/editing/files.php';
require __DIR__ . '/login/session.php';
require __DIR__ . '/login/settings.php';
