<?php

/**
 * Telling editors in wp-admin why members cannot read closed pages.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

add_action('admin_notices', static function (): void {
    if (current_user_can('edit_posts') && ($problem = problem()) !== '') {
        printf('<div class="notice notice-error"><p><strong>FaviDiD:</strong> %s</p></div>', html($problem));
    }
});

function problem(): string
{
    $stay_closed = fn($cause, $fix) => "$cause " . t('Closed pages stay closed, also to members.') . " $fix";
    if (!FAVIDID_IS_ACTIVE) {
        return !is_anything_closed() ? '' : $stay_closed(
            t('The plugin is not active.'),
            t('Activate it, or make them public by removing it on the WordPress tab of FaviDiD.')
        );
    }
    if (!site() || !@is_dir(FAVIDID_HOME . '/gate/sessions/.')) {
        return $stay_closed(
            t('The folder %(path)s is missing, or PHP may not read it.', ['path' => home_folder()]),
            t('Check the folder, then open the WordPress tab of FaviDiD.')
        );
    }
    $addresses = ['address' => home_url(), 'origin' => site()['origin']];
    [$ours, $theirs] = array_map(fn($url) => (string) parse_url($url, PHP_URL_HOST), array_values($addresses));
    return strcasecmp($ours, $theirs) === 0
        ? ''
        : t('WordPress is at %(address)s, but members sign in at %(origin)s, so it does not know them.', $addresses);
}

function is_anything_closed(): bool
{
    global $wpdb;
    return closed_to(null)['posts']
        || select_ids("SELECT ID FROM $wpdb->posts WHERE post_status = 'publish' AND " . HAS_PARTS . ' LIMIT 1');
}

/**
 * Return the home's path with its ".." resolved, which realpath() cannot do for a folder that is missing.
 */
function home_folder(): string
{
    $names = [];
    foreach (explode('/', FAVIDID_HOME) as $name) {
        $name === '..' ? array_pop($names) : array_push($names, $name);
    }
    return implode('/', $names);
}
